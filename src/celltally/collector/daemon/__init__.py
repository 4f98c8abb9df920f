"""The collector as a process: sockets, threads and real time."""
