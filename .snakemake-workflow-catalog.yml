usage:
  mandatory-flags:
    desc: >-
      The Snakefile imports the vmspod package, so install it beside Snakemake first.
      With no --configfile, the workflow runs the paper's study. Conda deployment is untested.
    flags: --configfile config/config.yaml
  software-stack-deployment:
    conda: true
  report: true
