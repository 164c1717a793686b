"""Which run goes where and when, and at what temperature. Pure logic on the floor."""
