"""The scenarios in real time: each station in a process, and each link on loopback sockets."""
