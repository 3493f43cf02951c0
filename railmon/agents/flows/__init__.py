"""The flow agent: learns each car flow's pattern, and reports what departs from it."""
