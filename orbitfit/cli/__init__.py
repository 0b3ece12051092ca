"""The commands: options in, one library call, render. Heavy imports wait until a command runs."""
