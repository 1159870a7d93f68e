"""Case C: fitted distributions, the potential deviation ratio and copulas."""
