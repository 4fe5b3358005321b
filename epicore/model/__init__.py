"""What a model is: text, flows, schemes and parameters. Nothing here compiles or runs one."""
