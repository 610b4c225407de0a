"""From traces to answers: valuation, decisions, divergence, uncertainty, audits and reports."""
