rule reduce:
    """Project one case on its basis, and measure the error of its DNS."""
    input:
        study.inputs("projection"),
    output:
        directory(study.pattern("reduced")),
    log:
        study.log("reduced/{store}"),
    priority: 20
    conda:
        "../envs/vmspod.yaml"
    threads: study.threads
    resources:
        mem_mb=study.memory("projection"),
        runtime=study.minutes("projection"),
    params:
        command=study.command("projection"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"


rule fit_closure:
    """Measure on the training snapshots what truncation loses."""
    input:
        study.inputs("fit"),
    output:
        directory(study.pattern("fits")),
    log:
        study.log("fits/{store}"),
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.memory("fit"),
        runtime=study.minutes("fit"),
    params:
        command=study.command("fit"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"


rule interpolate:
    """Interpolate the projections over the parameters of runs with no DNS."""
    input:
        study.inputs("family"),
    output:
        directory(study.pattern("families")),
    log:
        study.log("families/{store}"),
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.memory("family"),
        runtime=study.minutes("family"),
    params:
        command=study.command("family"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"


rule tune:
    """Find the best parameters of one closure at one r."""
    input:
        study.inputs("tuning"),
    output:
        directory(study.pattern("tuning")),
    log:
        study.log("tuning/{store}"),
    priority: 15
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.memory("tuning"),
        runtime=study.minutes("tuning"),
    params:
        command=study.command("tuning"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"


rule run_roms:
    """Run a batch of reduced models."""
    input:
        study.inputs("runs"),
    output:
        directory(study.pattern("runs")),
    log:
        study.log("runs/{store}"),
    priority: 10
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.memory("runs"),
        runtime=study.minutes("runs"),
    params:
        command=study.command("runs"),
    shell:
        "{params.command:q} {log:q} {wildcards.store:q}"


rule point:
    """VMS-POD at any one point: its coefficients and errors over time."""
    input:
        study.point_inputs,
    output:
        plan.results / "points/eps_{eps}_r_{r}_R_{R}_alpha_{scale}.csv",
    log:
        study.log("points/{eps}_{r}_{R}_{scale}"),
    wildcard_constraints:
        eps=r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?",
        r=r"\d+",
        R=r"\d+",
        scale=r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?",
    conda:
        "../envs/vmspod.yaml"
    threads: study.threads
    resources:
        mem_mb=study.field_memory,
        runtime=study.field_minutes,
    params:
        command=study.command("point"),
    shell:
        "{params.command:q} {log:q} {output:q} {wildcards.eps} {wildcards.r} {wildcards.R} {wildcards.scale}"
