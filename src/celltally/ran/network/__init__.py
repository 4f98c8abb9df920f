"""The eNB, MME, S-GW and P-GW call flows that the simulator drives."""
