"""The small parts that everything else uses: errors, findings, arrays, numbers and durations."""
