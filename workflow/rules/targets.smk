rule tables:
    input:
        outputs.tables,
    localrule: True


rule figures:
    input:
        outputs.figure_files,
    localrule: True


rule dns:
    input:
        outputs.record,
        study.dns_stores,
    localrule: True


rule pod:
    input:
        outputs.record,
        study.pod_stores,
    localrule: True


rule fields:
    input:
        outputs.fields_done,
    localrule: True


# The folder is no rule's output, so its path is a target by being a rule's name.
rule:
    name:
        str(outputs.fields)
    input:
        outputs.fields_done,
    localrule: True


# Each sweep is a target too: table1, ..., table4 for the paper.
for sweep in study.sweep_targets(taken=["study", *(known.name for known in workflow.rules)]):

    rule:
        name:
            sweep
        input:
            outputs.table(sweep),
        localrule: True
