"""Operation under frequency control: secondary while its cyber path is up, else droop."""
