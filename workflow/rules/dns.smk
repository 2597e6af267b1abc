rule import_times:
    """Import some times of a large series."""
    output:
        temp(directory(TIMES.path)),
    log:
        TIMES.log,
    priority: 40
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=TIMES.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule solve_dns:
    """Solve one case with finite elements, or import its snapshots, or gather their parts."""
    input:
        parts=DNS.parts,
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
