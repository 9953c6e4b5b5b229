"""A sound card as the receiver: from samples to frames. Nothing here knows of poses."""
