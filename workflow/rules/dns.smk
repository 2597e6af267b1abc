rule solve_dns:
    """Solve one case with finite elements, or import its snapshots."""
    output:
        directory(DNS.path),
    log:
        DNS.log,
    priority: 40
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=DNS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"
