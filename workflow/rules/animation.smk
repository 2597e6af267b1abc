rule draw_animation:
    """Show the DNS and the shown ROMs side by side, in a GIF for each case."""
    input:
        study.field_inputs(),
    output:
        list(outputs.animations),
    log:
        study.log("animation"),
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.field_memory,
        runtime=study.field_minutes,
    params:
        command=study.command("animation"),
    shell:
        "{params.command:q} {log:q}"


# A sweep of this name keeps it as its own target. The animation is then asked for by its file.
if "animation" not in plan.sweeps:

    rule animation:
        input:
            list(outputs.animations),
        localrule: True
