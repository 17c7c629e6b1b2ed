# Runs the server "$@" in the current folder on orders from standard input, and answers each with its
# process ID. The input ends however the parent does, and then the server and the folder go too.
trap '' PIPE HUP
pid= frozen=
thaw() {
    [ -z "$frozen" ] || kill -CONT $frozen
    frozen=
}
stop() {
    thaw
    [ -z "$pid" ] || { kill "-$1" "$pid"; wait "$pid"; }
    pid=
}
while read -r order pids; do
    case $order in
    start) [ -n "$pid" ] || { "$@" </dev/null >>log 2>&1 & pid=$!; } ;;
    stop) stop INT ;;
    freeze) kill -STOP $pids; frozen="$frozen $pids" ;;
    thaw) thaw ;;
    esac
    echo "$pid"
done
stop QUIT
rm -rf "$MCX_FOLDER"
