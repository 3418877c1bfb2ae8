"""The model, its training, and the decoder that turns frames into events."""
