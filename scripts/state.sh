# shellcheck shell=bash
# Whether .venv is up to date. Sourced by run and setup, which set `root`.
# It starts no process, because every command pays for it.

venv=$root/.venv
stamp=$venv/stamp

# Everything that the environment was made from. A finished set-up stores this in the stamp.
wanted=$root
for file in setup.cfg pyproject.toml scripts/setup; do
    IFS= read -r -d '' text <"$root/$file" || true
    wanted+=$text
done

is_set_up() {
    [[ -x $venv/bin/python && -f $stamp ]] || return 1
    IFS= read -r -d '' text <"$stamp" || true
    [[ $text == "$wanted" ]]
}
