"""One circuit for a range of sizes or biases: its laws, and where they hold."""
