rule correlate_slabs:
    """Compute the share of some slabs of unknowns in a large POD's correlation matrix."""
    input:
        dns=SHARES.input("dns"),
    output:
        temp(directory(SHARES.path)),
    log:
        SHARES.log,
    priority: 30
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.slab_resources,
    params:
        command=SHARES.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule find_eigenvectors:
    """Add up the shares, and find the eigenvectors."""
    input:
        shares=EIGENVECTORS.parts,
    output:
        temp(directory(EIGENVECTORS.path)),
    log:
        EIGENVECTORS.log,
    priority: 30
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.slab_resources,
    params:
        command=EIGENVECTORS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule write_modes:
    """Write the modes and the mean on some slabs of unknowns."""
    input:
        dns=MODES.input("dns"),
        eigenvectors=MODES.parts,
    output:
        temp(directory(MODES.path)),
    log:
        MODES.log,
    priority: 30
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.slab_resources,
    params:
        command=MODES.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule build_pod:
    """Compute a basis, with all modes up to the numerical rank, or gather its parts."""
    input:
        dns=BASES.input("dns"),
        parts=BASES.parts,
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
