"""Files to samples: `recording.open_recording`, `survey.survey` and `duty.read_duty`."""
