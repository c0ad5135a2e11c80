"""The cyber tables: nodes, links and effects."""
