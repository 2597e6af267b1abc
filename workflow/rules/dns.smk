rule solve_dns:
    """Solve one case with finite elements, or import its snapshots."""
    output:
        directory(study.pattern("dns")),
    log:
        study.log("dns/{store}"),
    priority: 40
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.memory("dns"),
        runtime=study.minutes("dns"),
    params:
        command=study.command("dns"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"
