"""What the page of `eiae report` says and plots. Its layout and scripts are in templates/."""
