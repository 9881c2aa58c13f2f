#!/bin/sh
# Makes docs/pictures again. It needs KLayout with NumPy and SciPy, xvfb-run, and openbox for the windows' frames.
set -eu
cd "$(dirname "$0")/.."
KLAYOUT_HOME=$(mktemp -d)
export KLAYOUT_HOME
trap 'rm -r "$KLAYOUT_HOME"' EXIT
mkdir "$KLAYOUT_HOME/salt"
ln -s "$PWD" "$KLAYOUT_HOME/salt/trimask"
tips=only-top-level-shown-by-default=3,editor-mode=4,editor-mode=0
echo "<config><tip-window-hidden>$tips</tip-window-hidden></config>" >"$KLAYOUT_HOME/klayoutrc"

QT_QPA_PLATFORM=offscreen klayout -z -r scripts/drawings.py -rd folder=docs/pictures
QT_QPA_PLATFORM=offscreen klayout -z -r scripts/printing_picture.py -rd folder=docs/pictures
xvfb-run -a -s "-screen 0 1366x768x24" sh -c 'openbox >/dev/null 2>&1 & sleep 1
    timeout --signal=KILL 120 klayout -e samples/block.gds -l samples/block.lyp -r scripts/screenshots.py \
        -rd folder="$KLAYOUT_HOME" -rd pictures=docs/pictures'
