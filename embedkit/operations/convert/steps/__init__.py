"""The steps that carry out a plan. They decide nothing."""
