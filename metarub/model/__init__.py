"""From settings to the frozen arrays that the engines run on."""
