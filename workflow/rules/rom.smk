rule reduce:
    """Project one case on its first r modes, and measure the error of its DNS."""
    input:
        dns=PROJECTIONS.input("dns"),
        basis=PROJECTIONS.input("basis"),
    output:
        directory(PROJECTIONS.path),
    log:
        PROJECTIONS.log,
    priority: 20
    conda:
        "../envs/vmspod.yaml"
    threads: dense_threads(plan)
    resources:
        **study.resources,
    params:
        command=PROJECTIONS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule fit_closure:
    """Let each model that learns prepare its data from the training snapshots."""
    input:
        dns=FITS.input("dns"),
        basis=FITS.input("basis"),
    output:
        directory(FITS.path),
    log:
        FITS.log,
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=FITS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule interpolate:
    """Interpolate the projections over the parameters of runs with no DNS."""
    input:
        dns=FAMILIES.input("dns"),
        basis=FAMILIES.input("basis"),
    output:
        directory(FAMILIES.path),
    log:
        FAMILIES.log,
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=FAMILIES.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule tune:
    """Find the best parameters of one closure at one r."""
    input:
        basis=TUNINGS.input("basis"),
        projection=TUNINGS.input("projection"),
        fit=TUNINGS.input("fit"),
    output:
        directory(TUNINGS.path),
    log:
        TUNINGS.log,
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=TUNINGS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule validate:
    """Predict each training case from the others, with a basis that has not seen it."""
    input:
        dns=VALIDATIONS.input("dns"),
        basis=VALIDATIONS.input("basis"),
        tuning=VALIDATIONS.input("tuning"),
    output:
        directory(VALIDATIONS.path),
    log:
        VALIDATIONS.log,
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    threads: dense_threads(plan)
    resources:
        **study.resources,
    params:
        command=VALIDATIONS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"


rule run_roms:
    """Run POD-G, VMS-POD and the other ROMs at a batch of (eps, r, R, alpha_scale)."""
    input:
        dns=RUNS.input("dns"),
        basis=RUNS.input("basis"),
        projection=RUNS.input("projection"),
        family=RUNS.input("family"),
        fit=RUNS.input("fit"),
        tuning=RUNS.input("tuning"),
    output:
        directory(RUNS.path),
    log:
        RUNS.log,
    priority: 10
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=RUNS.command,
    shell:
        "{params.command:q} {log:q} {output:q}"
