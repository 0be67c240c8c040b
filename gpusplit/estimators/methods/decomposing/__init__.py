"""Methods that sample what a few splits of the state space leave open."""
