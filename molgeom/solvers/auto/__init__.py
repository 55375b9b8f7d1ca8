"""The default method: one plan, and one loop of stages that the options change one by one."""
