"""Where finished records go: files, SFTP, Ga, or straight into billing."""
