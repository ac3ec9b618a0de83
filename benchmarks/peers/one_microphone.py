"""Plain diarisation with avtrack's two models: one microphone, and agglomerative clustering offline."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from avtrack.audio.speech.activity import CHUNK, CONTEXT, RATE, STATE_SHAPE

WINDOW = 50  # chunks of speech, which is 1.6 s. Windows overlap by half.


class OneMicrophone:
    """times: of each chunk."""

    def __init__(self, samples, models):
        samples = np.pad(samples * (0.03 / samples.std()), (CONTEXT, 0)).astype(np.float32)
        chunks = np.lib.stride_tricks.sliding_window_view(samples, CONTEXT + CHUNK)[::CHUNK]
        state, speech = np.zeros((STATE_SHAPE[0], 1, STATE_SHAPE[1]), np.float32), []
        for chunk in chunks:
            probability, state = models.detector(chunk[None], state)
            speech.append(probability[0])
        self.times = (np.arange(len(chunks)) + 0.5) * CHUNK / RATE
        voiced = np.flatnonzero(np.array(speech) > 0.5)
        # No window spans a pause of 0.3 s, after which someone else may be speaking.
        self._windows = [
            stretch[first : first + WINDOW]
            for stretch in np.split(voiced, np.flatnonzero(np.diff(voiced) > 0.3 * RATE / CHUNK) + 1)
            for first in {*range(0, len(stretch) - WINDOW, WINDOW // 2), max(len(stretch) - WINDOW, 0)}
        ]
        self._descriptors = np.array([models.encoder(chunks[w, CONTEXT:].ravel()) for w in self._windows])

    def labels(self, method, people=None, threshold=None):
        """Each chunk's speaker, or -1. The tree is cut at a number of people, or else at a distance.

        Whole windows are clustered, and every window then votes for the nearest centroid.
        """
        whole = self._descriptors[[len(window) >= WINDOW * 0.7 for window in self._windows]]
        cut = (people, "maxclust") if people else (threshold, "distance")
        clusters = fcluster(linkage(whole, method), *cut)
        centroids = np.array([whole[clusters == cluster].mean(axis=0) for cluster in np.unique(clusters)])
        centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
        votes = np.zeros((len(self.times), len(centroids)))
        for window, similarities in zip(self._windows, self._descriptors @ centroids.T, strict=True):
            votes[window] += np.hanning(len(window) + 2)[1:-1, None] * similarities
        return np.where(votes.any(axis=1), votes.argmax(axis=1), -1)
