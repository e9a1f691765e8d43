"""What the app and the exports draw alike: colours, scales, the scene, the charts and the status line."""
