site_name: avtrack
site_description: Who is where and who is speaking, in 3D, from microphone arrays and cameras.
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

# `mkdocs build --strict` fails on each of these warnings.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.js

nav:
  - index.md
  - install.md
  - Tutorials:
      - tutorials/first-tracks.md
      - tutorials/your-own-rig.md
      - tutorials/a-robot.md
  - How-to:
      - how-to/recordings.md
      - how-to/calibrate.md
      - how-to/run-the-graph.md
      - how-to/robot.md
      - how-to/other-drivers.md
      - how-to/audio-objects.md
      - how-to/evaluate.md
      - how-to/simulate.md
      - how-to/python.md
      - how-to/write-a-plug-in.md
      - how-to/models.md
      - how-to/docker.md
      - how-to/troubleshooting.md
  - Concepts:
      - concepts/architecture.md
      - concepts/localizer.md
      - Speech and voices: concepts/speech.md
      - concepts/vision.md
      - concepts/tracker.md
      - concepts/voices.md
      - concepts/glossary.md
  - Papers:
      - papers/index.md
      - papers/izhar.md
      - papers/q-liu.md
      - papers/y-liu.md
      - papers/gebru.md
      - papers/yilmaz.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/rig.md
      - reference/inputs.md
      - reference/files.md
      - reference/report.md
      - reference/scoring.md
      - reference/scenes.md
      - reference/launch.md
      - reference/topics.md
      - reference/python.md
  - results.md
  - validation.md
  - contributing.md
