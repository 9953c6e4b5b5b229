"""A filter over time. `nf_localization.estimation` exports what is public."""
