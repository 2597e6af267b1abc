# The coefficients and errors of a ROM over time: at every point of the sweeps, or at any one.

from vmspod.run.rules.points import Points
from vmspod.study.points import batches_with_files

points = Points(study)
BATCH_DONE = str(points.files.done(RUNS.name))
NUMBER = r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?"


rule points:
    """A file in points/ for every POD-G and VMS-POD point of the sweeps."""
    input:
        batches=lambda wildcards: over_the_grid(BATCH_DONE, batches_with_files(study.schedule)),
    localrule: True


rule write_points:
    """Write the files of one batch of (eps, r, R, alpha_scale), from its stored projection."""
    input:
        record=outputs.record,
        request=lambda wildcards: points.request(BATCH_DONE.format_map(wildcards)),
        dns=RUNS.input("dns"),
        basis=RUNS.input("basis"),
        projection=RUNS.input("projection"),
        family=RUNS.input("family"),
        fit=RUNS.input("fit"),
        tuning=RUNS.input("tuning"),
    # This lists the files. As outputs, thousands of them would slow down the start of every run.
    output:
        BATCH_DONE,
    log:
        study.log(f"points/{RUNS.name}"),
    conda:
        "../envs/vmspod.yaml"
    resources:
        **RUNS.resources,
    params:
        command=RUNS.command_of("points"),
    shell:
        "{params.command:q} {log:q} {output:q}"


rule point:
    """Write the file of VMS-POD at any one (eps, r, R, alpha_scale), in a sweep or not."""
    input:
        record=outputs.record,
        basis=points.basis_store,
        projection=points.projection_store,
    output:
        points.files.folder / "eps_{eps}_r_{r}_R_{R}_alpha_{alpha_scale}.csv",
    log:
        study.log("points/eps_{eps}_r_{r}_R_{R}_alpha_{alpha_scale}"),
    wildcard_constraints:
        eps=NUMBER,
        r=r"\d+",
        R=r"\d+",
        alpha_scale=NUMBER,
    conda:
        "../envs/vmspod.yaml"
    resources:
        **requests.for_job(plan, points.projection),
    params:
        command=study.command("point"),
    shell:
        "{params.command:q} {log:q} {output:q} "
        "{wildcards.eps} {wildcards.r} {wildcards.R} {wildcards.alpha_scale}"
