rule build_pod:
    """Compute a basis, with all modes up to the numerical rank."""
    input:
        study.inputs("pod"),
    output:
        directory(study.pattern("pod")),
    log:
        study.log("pod/{store}"),
    priority: 30
    conda:
        "../envs/vmspod.yaml"
    threads: study.threads
    resources:
        mem_mb=study.memory("pod"),
        runtime=study.minutes("pod"),
    params:
        command=study.command("pod"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"
