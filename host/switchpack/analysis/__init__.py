"""Works on measurements and previews: data files, fitting, replay, knees, health and plans."""
