"""WAV files, as recorders write and abandon them."""
