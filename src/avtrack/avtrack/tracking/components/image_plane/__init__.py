"""What the image-plane trackers share. They weigh the images themselves, and not only detections."""
