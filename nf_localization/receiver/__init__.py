"""Where frames come from: a receiver that sends lines, or the samples of a sound card."""
