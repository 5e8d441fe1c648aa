#!/usr/bin/env bash
# Splits a crawl over a Slurm job array, then merges the parts. Run it on the login node:
#
#   deploy/crawl.slurm PARTS FOLDER [options of wfeval crawl]
#
# FOLDER must be shared between the nodes; the dataset is then FOLDER/dataset. Run it again to resume.
# WFEVAL names the binary. sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply.
# Each part has a node to itself, since the crawl opens as many lanes as the node can carry.
set -euo pipefail
wfeval=${WFEVAL:-wfeval}

case ${1:-} in
  --part)
    exec "$wfeval" crawl --out "$3/part-$SLURM_ARRAY_TASK_ID" --shard "$SLURM_ARRAY_TASK_ID/$2" "${@:4}" ;;
  --merge)
    parts=()
    for part in $(seq "$2"); do parts+=("$3/part-$part"); done
    "$wfeval" dataset merge "${parts[@]}" --out "$3/dataset" --overwrite
    exec "$wfeval" dataset info "$3/dataset" ;;
  [1-9]*)
    mkdir -p "${2:?give a folder}"
    folder=$(realpath "$2")
    array=$(sbatch --parsable --job-name wfeval-crawl --array "1-$1" --exclusive --output "$folder/part-%a.log" \
      "$0" --part "$1" "$folder" "${@:3}")
    # After any ending: a part that gave up a dead site fails, and its other visits are still good.
    sbatch --job-name wfeval-merge --dependency "afterany:${array%%;*}" --output "$folder/merge.log" \
      "$0" --merge "$1" "$folder" ;;
  *)
    echo "usage: $0 PARTS FOLDER [options of wfeval crawl]" >&2
    exit 2 ;;
esac
