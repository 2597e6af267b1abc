include: "workflow/Snakefile"


rule study:
    """The same as `all`, since an included file cannot set the default target."""
    default_target: True
    input:
        rules.all.input,
    localrule: True
