# The coefficients and errors of a ROM over time: at every point of the sweeps, or at any one.

from vmspod.study.points import EVERY_POINT, TARGET_NAMES


rule points:
    """A file in points/ for every POD-G and VMS-POD point of the sweeps."""
    input:
        outputs.points / EVERY_POINT,
    localrule: True


rule write_points:
    """Write the file of one (eps, r, R, alpha_scale), in a sweep or not, or those of all sweeps."""
    input:
        unpack(lambda wildcards: reports.points(wildcards.target)),
        record=outputs.record,
    # EVERY_POINT lists the sweeps' files. As outputs, thousands would slow the start of every run.
    output:
        outputs.points / "{target}",
    log:
        study.log("points/{target}"),
    wildcard_constraints:
        target=TARGET_NAMES,
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("points"),
    shell:
        "{params.command:q} {log:q} {wildcards.target:q}"
