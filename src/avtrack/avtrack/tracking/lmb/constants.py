"""The constants of the default tracker, by model. docs/concepts/tracker.md gives the equations.

None was estimated from a training set. Each comment ends with where the value came from:

- "assumed": set by judgement while the tracker was developed on simulated scenes and on AV16.3's seq30.
  Results on those data are therefore not independent of it.
- "simulation" or "seq30": changed or kept because of its score on those data.
- "body": a rough size of an adult.
- "bound": limits work or guards arithmetic, and is no part of the model.
"""

import numpy as np

from avtrack.core.geometry import HEAD_SIZE

# MotionModel. A pair is horizontal, then vertical. People in view move as `components.motion.WALKING` says.

# Sound gives too unsure a velocity to follow far, and a lively track would drift to the next talker.
UNSEEN_TIME = 2.0  # s without a camera's measurement, after which a track is unseen; assumed
UNSEEN_PERSISTENCE = (0.7, 0.5)  # s in which an unseen track's velocity fades to 1/e; assumed
UNSEEN_ACCELERATION = 0.4  # share of lmb.acceleration for an unseen track; assumed
STEADY_HEIGHT = 0.04  # share of lmb.vertical_acceleration while a head keeps its height; seq30
POSTURE_MISFIT = 4.0  # summed size biases, at which the whole of it applies; seq30 and simulation
MEAN_LIFETIME = 30.0  # s for which a person stays, which sets the survival probability; assumed
BIAS_TIMES = np.array([120.0, 0.6, 2.0, 2.0, 2.0])  # s, correlation times of the five biases; assumed

# Birth, confirmation and deletion. Existence is in log odds.

VISUAL_BIRTH_LOG_ODDS = -2.0  # of a head in one view; assumed
EXTRA_VIEW_LOG_ODDS = 2.9  # added by a second and a third view, so that three confirm at once; simulation
AUDIO_BIRTH_LOG_ODDS = -3.0  # of a sound source with a score of 0; assumed
AUDIO_SCORE_LOG_ODDS = 2.5  # added in proportion to the square of its score; assumed
CONFIRMATION_LOG_ODDS = 3.0  # default of its setting; seq30, where confirming sooner made false tracks
CONFIRMED_DELETION_LOG_ODDS = -2.0  # below which a confirmed track ends; assumed
TENTATIVE_DELETION_LOG_ODDS = -4.0  # below which a tentative track ends; assumed
TENTATIVE_DECAY = np.array([2.0, 1.0])  # log odds/s, seen and unseen, so that clutter cannot add up; assumed
TENTATIVE_COAST = np.array([0.4, 1.2])  # s without a measurement, seen and unseen: talkers pause; assumed
COASTING_TIME = 0.1  # s without a measurement, after which a track counts as coasting; assumed
MIN_VOICE_DURATION = 0.3  # s, default of its setting: a knock or one reflection is nobody; assumed
AUDIO_RESOLUTION = 0.4  # rad, default of its setting; assumed
BIRTH_VELOCITY_STD = (0.7, 0.15)  # m/s; assumed
MAX_BIRTH_ANGLE_STD = 0.35  # rad; assumed
MAX_BIRTH_LOG_RANGE_STD = 0.45  # of the logarithm of a range that nothing measures; assumed
MIN_SEPARATION = 0.18  # m between two mouths; body
PERSONAL_SPACE = 0.6  # m around a confirmed track, in which sound starts no other; assumed
VOLUME_MARGIN = 0.15  # m by which a track may leave the rig's volume; assumed
MAX_TENTATIVE = 48  # tracks, under a flood of false detections; bound

# Detection and measurement. `sensor_model.VIDEO` and `AUDIO` hold what differs between the two modalities.

DEGREES_OF_FREEDOM = 6.0  # of the Student's t errors, since detectors and localizers have outliers; assumed
GATE = 5.0  # standard deviations of direction; bound
MIN_RANGE = 0.1  # m from a sensor, within which a direction means nothing; bound
SIZE_BIAS_SHARES = np.array([0.35, 0.45])  # of a camera's range variance, in the two size biases; assumed
REVERBERATION_BIAS_SHARE = 0.4  # of an array's variance, in the reverberation bias; assumed
PLANAR_ELEVATION_STD = 0.5  # rad, added to a small planar array's elevation of a seen person; assumed
DECORRELATION_TIME = 0.04  # s: one sensor's measurements that are closer share their errors; assumed
MIN_VISIBILITY = 0.02  # probability that a head is in sight where geometry says that it is not; assumed
VISIBILITY_TIME = 1.0  # s in which a remembered line of sight fades to 1/e; assumed
MASKING = 0.5  # how much each other talker lowers the probability of being heard; assumed
CLUTTER_LEARNING_RATE = 0.02  # weight of each scan in a sensor's clutter rate; assumed
MAX_BATCH_STD = 0.25  # m: a track less sure than this could take two people's rays in one pass; assumed
HEAD_RADIUS = HEAD_SIZE / 2  # m; body
BODY_HALF_WIDTH = 0.2  # m; body
MOUTH_TO_CROWN = 0.17  # m; body
HEADLESS_STD = 0.1  # m of the height of a mouth above the frame, which is guessed from the body; body
OUTLINE_STD = 0.06  # m by which a body's outline is blurred; assumed

# Speech. Evidence is counted in sources that are surely speech. "tuning" is the half of the listening scenes'
# readers, noises and rooms that results are not reported on.

MIN_SPEECH = 2.5  # to confirm a track that no camera sees; tuning
SPEECH_BOUNDS = (-12.0, 4.0)  # so that neither a long noise nor a long talk takes long to outweigh; tuning
NOISE_WEIGHTS = (0.5, 0.25)  # of a source that is not speech, above and below 0: a breath is brief; tuning
CROSSTALK_POWER = 4.0  # added to the power on P(speech) while someone else speaks; both halves
SPEECH_LOG_ODDS = 0.7  # of existence, for each source of speech while nobody else speaks; tuning
TALKER_RESOLUTION = 0.17  # rad of azimuth, within which two voices that no camera sees are one track; tuning
HANGOVER = 0.14  # s after a source of speech for which a person still counts as speaking; seq30
SPEECH_TIME = 5.0  # s in which the evidence fades to 1/e; assumed

# Identity. `components.appearance` holds the constants of the colour likelihood.

ROOM_AREA = 30.0  # m², default of its setting; assumed
DRIFT_SPEEDS = np.array([0.15, 0.7])  # m/s on each axis, of a lost person who lingers or walks; assumed
MIN_DRIFT_STD = 0.2  # m; assumed
MAX_SHARED_STD = 0.25  # m, to which the errors of two tracks that were only heard are scaled; assumed
HEIGHT_BETWEEN_STD = 0.2  # m, between people; assumed
HEIGHT_WITHIN_STD = 0.06  # m, of one person who has not sat down or stood up; assumed
POSTURE_CHANGE_PROBABILITY = 0.1  # that they have; assumed
HEIGHT_TIME = 2.0  # s over which a track's height is averaged; assumed
APPEARANCE_TIME = 10.0  # s over which its colours are averaged; assumed
MAX_REMEMBERED = 200  # lost tracks; bound
