rule build_pod:
    """Compute a basis, with all modes up to the numerical rank."""
    input:
        dns=BASES.input("dns"),
    output:
        directory(BASES.path),
    log:
        BASES.log,
    priority: 30
    conda:
        "../envs/vmspod.yaml"
    threads: dense_threads(plan)
    resources:
        **study.resources,
    params:
        command=BASES.command,
    shell:
        "{params.command:q} {log:q} {output:q}"
