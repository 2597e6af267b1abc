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
        study.stores(plan.cases),
    localrule: True


rule pod:
    input:
        outputs.record,
        study.stores(plan.trainings),
    localrule: True


rule fields:
    input:
        outputs.fields,
    localrule: True


# Each sweep is a target too: table1, ..., table4 for the paper.
for sweep in study.sweep_targets(taken=["study", *(known.name for known in workflow.rules)]):

    rule:
        name:
            sweep
        input:
            outputs.table(sweep),
        localrule: True
