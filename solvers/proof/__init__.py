"""What turns a solver's claim into a proof: tightening, branching, polish and recheck."""
