"""Tables of links, supplies, demands, nodes and risk groups: from text, workbooks and Python."""
