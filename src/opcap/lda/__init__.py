"""The loss distribution approach: from a cell's losses to the firm's capital."""
