rule tables:
    """Every table, and the summary."""
    input:
        outputs.tables,
    localrule: True


rule figures:
    """Every figure."""
    input:
        outputs.figure_files,
    localrule: True


rule dns:
    """The DNS of every case."""
    input:
        record=outputs.record,
        dns=every_dns,
    localrule: True


rule pod:
    """Every basis."""
    input:
        record=outputs.record,
        basis=every_basis,
    localrule: True


rule fields:
    """The time series for ParaView."""
    input:
        outputs.fields_done,
    localrule: True


rule:
    """The same. The folder is no rule's output, so its path is a target by being a rule's name."""
    name:
        str(outputs.fields)
    input:
        outputs.fields_done,
    localrule: True


for sweep in study.sweep_targets(taken=["study", *(known.name for known in workflow.rules)]):

    rule:
        """The tables of the sweep of this name: table1, ..., table4 for the paper."""
        name:
            sweep
        input:
            outputs.tables_of(sweep),
        localrule: True
