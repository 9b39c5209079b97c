# The published freight instances of Wu, Adulyasak and Cordeau, beside the authors' own bounds.
#
# Without data_dir the authors' archive is downloaded. With it, the files are read from
# DATA_DIR/freight/2022 and DATA_DIR/freight/2025. To pick a subset:
#
#     --config data_dir=DIR only_instances='ST?_P3_D30_C1' only_methods='s3,spot-only' time_limit=60
format: 1
name: freight-published
title: Freight procurement on the published instances
time_limit: 300
threads: 2

download:
  url: https://github.com/LingxiaoWu2021/SFPTMP/raw/c49a41770543ae3667bd292ac97f916209e730d5/data.zip
  sha256: 84356617cc52edbad3030f3737f00cafafce544426c47220f7d35af278b2ac03
  members: data/*.txt
  into: freight/2022

experiments:
  # With no list of methods, every freight method runs. One that does not fit is "skipped".
  - problem: freight
    instances:
      - files: freight/2022/ST*.txt
        replication_suffix: '_D\d+_C\d+$'
      # The authors' later, larger set, which the archive does not hold.
      - files: freight/2025/*/*/*.txt
        replication_suffix: '-C\d+$'
        optional: true
