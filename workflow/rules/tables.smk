rule record:
    """Tie the results folder to this plan, so that no earlier result passes for a current one."""
    input:
        study.request,
    output:
        outputs.record,
    log:
        study.log("record"),
    priority: 50
    localrule: True
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.report_memory,
        runtime=study.report_minutes,
    params:
        command=study.command("record"),
    shell:
        "{params.command:q} {log:q}"


rule collect:
    """Write runs.csv, the spectrum, the rates, the settings and the summary."""
    input:
        study.row_inputs(),
    output:
        [
            report(
                path,
                caption=f"../report/{path.stem}.rst",
                category="Tables",
                labels={"table": path.name},
            )
            for path in outputs.captioned
        ],
        outputs.uncaptioned,
    log:
        study.log("collect"),
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.report_memory,
        runtime=study.report_minutes,
    params:
        command=study.command("collect"),
        front_page=study.front_page,
        preview=study.preview,
    shell:
        "{params.command:q} {log:q}"


rule sample_probes:
    """Write the values at the probes, and the quantities."""
    input:
        study.reading_inputs(),
    output:
        [
            report(
                path,
                caption=f"../report/{path.stem}_values.rst",
                category="Tables",
                labels={"table": path.name},
            )
            for path in outputs.readings
        ],
    log:
        study.log("probes"),
    conda:
        "../envs/vmspod.yaml"
    threads: 1
    resources:
        mem_mb=study.field_memory,
        runtime=study.field_minutes,
    params:
        command=study.command("readings"),
        preview=study.preview,
    shell:
        "{params.command:q} {log:q}"


# A rule for each sweep, by number, since a sweep's name need not be a valid rule name.
for index, sweep in enumerate(plan.sweeps):

    rule:
        name:
            f"tabulate_{index}"
        input:
            study.row_inputs(sweep),
        output:
            report(
                outputs.table(sweep)[0],
                caption="../report/table.rst",
                category="Tables",
                labels={"table": f"{sweep}.csv"},
            ),
            outputs.table(sweep)[1:],
        log:
            study.log(f"tables/{index}"),
        localrule: True
        conda:
            "../envs/vmspod.yaml"
        threads: 1
        resources:
            mem_mb=study.report_memory,
            runtime=study.report_minutes,
        params:
            command=study.command("table"),
            index=index,
            sweep=sweep,
            preview=study.preview,
        shell:
            "{params.command:q} {log:q} {params.index}"
