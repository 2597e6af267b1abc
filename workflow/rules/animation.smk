rule draw_animation:
    """Show the DNS and the shown ROMs side by side, in a GIF for each case."""
    input:
        unpack(lambda wildcards: reports.animations()),
        record=outputs.record,
    output:
        list(outputs.animations),
    log:
        study.log("animation"),
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("animation"),
    shell:
        "{params.command:q} {log:q}"


rule animation:
    """The animations of the shown runs."""
    input:
        list(outputs.animations),
    localrule: True
