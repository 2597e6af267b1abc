# A rule for each group of figures: the fields, or the plots of some sweeps.
# A figure on request has a rule of its own, which runs only when its file is a target.
for index, (name, group) in enumerate(zip(reports.drawing_rules(), outputs.figure_groups)):

    rule:
        """Draw the figures of some sweeps, or those of the fields."""
        name:
            name
        input:
            unpack(reports.inputs_of(group)),
            record=outputs.record,
        output:
            [
                report(
                    outputs.files_of(figure)[0],
                    caption=f"../report/figure_{figure.kind}.rst",
                    category="Figures",
                    labels={"figure": figure.name},
                )
                for figure in group
            ],
            [outputs.files_of(figure)[1] for figure in group],
        log:
            study.log(f"figures/{name}"),
        # After run_roms (10), the longest first, so that no core idles at the end. A figure of
        # fields counts as three plots.
        priority: min(9, sum(3 if figure.case else 1 for figure in group))
        conda:
            "../envs/vmspod.yaml"
        resources:
            **study.resources,
        params:
            command=study.command("figures"),
            index=index,
        shell:
            "{params.command:q} {log:q} {params.index}"


rule write_fields:
    """Write time series for ParaView."""
    input:
        unpack(lambda wildcards: reports.fields()),
        record=outputs.record,
    # Snakemake would delete a directory() before the job, with the files that users keep in it.
    output:
        outputs.fields_done,
    log:
        study.log("fields"),
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("fields"),
    shell:
        "{params.command:q} {log:q}"
