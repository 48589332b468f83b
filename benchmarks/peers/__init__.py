"""Other solvers. Each runs in a child process, which never imports dsparse."""
