"""Where samples come from: files, LSL, BrainFlow and the simulator, behind one protocol."""
