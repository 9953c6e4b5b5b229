"""`python -m nf_localization.cli` is `nf-localization`."""

from nf_localization.cli.main import main

main(prog_name="nf-localization")
