#!/usr/bin/env bash
# Splits `wfeval compare` or `wfeval tune` over a Slurm job array, then writes the report. Run it on the login node:
#
#   deploy/analysis.slurm PARTS FOLDER compare|tune [its datasets and options, without --out]
#
# FOLDER and the datasets must be shared between the nodes; the report is then FOLDER/report.html. Run it again to resume.
# WFEVAL names the binary. sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply.
# Each part gets CPUS cores: 2 unless that is set.
set -euo pipefail
wfeval=${WFEVAL:-wfeval}

case ${1:-}:${3:-} in
  --part:*)
    exec "$wfeval" "$4" --out "$3" --shard "$SLURM_ARRAY_TASK_ID/$2" --threads "$SLURM_CPUS_PER_TASK" "${@:5}" ;;
  --report:*)
    exec "$wfeval" "$3" --out "$2" --threads "$SLURM_CPUS_PER_TASK" "${@:4}" ;;
  [1-9]*:compare | [1-9]*:tune)
    mkdir -p "$2"
    folder=$(realpath "$2")
    # sbatch reads % in a log's name as a pattern.
    logs=${folder//%/%%}
    array=$(sbatch --parsable --job-name "wfeval-$3" --array "1-$1" --cpus-per-task "${CPUS:-2}" \
      --output "$logs/part-%a.log" "$0" --part "$1" "$folder" "${@:3}")
    # After any ending: this job also does whatever a part that died has left.
    sbatch --job-name wfeval-report --dependency "afterany:${array%%;*}" --cpus-per-task "${CPUS:-2}" \
      --output "$logs/report.log" "$0" --report "$folder" "${@:3}" ;;
  *)
    echo "usage: $0 PARTS FOLDER compare|tune [its datasets and options, without --out]" >&2
    exit 2 ;;
esac
