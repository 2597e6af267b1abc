rule record:
    """Tie the results folder to this plan, so that every earlier result is made again."""
    input:
        request=study.record_request,
    output:
        outputs.record,
    log:
        study.log("record"),
    priority: 50
    localrule: True
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("record"),
    shell:
        "{params.command:q} {log:q}"


rule collect:
    """Write runs.csv, the spectrum, the rates, the settings and the summary."""
    input:
        unpack(lambda wildcards: reports.behind_runs()),
        record=outputs.record,
        runs=runs_of_the_study,
    output:
        [
            report(
                path,
                caption=f"../report/{path.name.split('.')[0]}.rst",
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
    resources:
        **study.resources,
    params:
        command=study.command("collect"),
        front_page=reports.front_page,
        preview=reports.preview,
    shell:
        "{params.command:q} {log:q}"


rule sample_probes:
    """Write the values at the probes, the quantities, and the profiles."""
    input:
        unpack(lambda wildcards: reports.readings()),
        record=outputs.record,
    output:
        [
            report(
                path,
                caption=f"../report/{path.name.split('.')[0]}_values.rst",
                category="Tables",
                labels={"table": path.name},
            )
            for path in outputs.readings
        ],
    log:
        study.log("probes"),
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("readings"),
        preview=reports.preview,
    shell:
        "{params.command:q} {log:q}"


rule tabulate:
    """Write one table of a sweep."""
    input:
        unpack(lambda wildcards: reports.behind_table(study.sweep_of_table(wildcards.sweep))),
        record=outputs.record,
        runs=runs_of_the_sweep,
    output:
        report(
            outputs.table("{sweep}")[0],
            caption="../report/table.rst",
            category="Tables",
            labels={"table": "{sweep}.csv"},
        ),
        outputs.table("{sweep}")[1:],
    log:
        study.log("tables/{sweep}"),
    wildcard_constraints:
        sweep=study.any_table,
    localrule: True
    conda:
        "../envs/vmspod.yaml"
    resources:
        **study.resources,
    params:
        command=study.command("table"),
        table=lambda wildcards: study.table_names[wildcards.sweep],
        preview=reports.preview,
    shell:
        "{params.command:q} {log:q} {params.table:q}"
