from vmspod.cli import main

raise SystemExit(main())
