"""Everything that reads or writes files: configs, instances, run folders and pictures."""
