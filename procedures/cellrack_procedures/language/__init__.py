"""The front end of the step language: from a procedure file to the nodes of a program."""
