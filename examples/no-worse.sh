#!/bin/sh -e
# Usage: no-worse.sh RECIPE OLD_FOLDER NEW_FOLDER OUT [CRAWL OPTION...]
# Each folder holds a build of the recipe's programs. The status is 0 only if the new one is shown to be no worse.
recipe=$1 old=$2 new=$3 out=$4
shift 4
wfeval crawl --tunnel plain --out "$out/plain" "$@"
PATH=$old:$PATH wfeval crawl --tunnel "$recipe" --name old --out "$out/old" "$@"
PATH=$new:$PATH wfeval crawl --tunnel "$recipe" --name new --out "$out/new" "$@"
wfeval compare "$out/new" --baseline "$out/plain" --no-worse-than "$out/old" --out "$out/report"
