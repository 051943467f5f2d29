"""The network's linear programme, solved by decomposition."""
