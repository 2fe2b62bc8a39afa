# shellcheck shell=bash
as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

update_packages() {
    # One dead source among many is no reason to stop.
    as_root apt-get update -qq || true
}

# Installs those of the Debian packages named that are missing.
install_packages() {
    local missing=() package
    for package in "$@"; do
        dpkg-query --show --showformat '${Status}' "$package" 2> /dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    update_packages
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" > /dev/null
}

# Unpacks Debian packages into target/packages. Once installed, vsmartcard's would have the
# system's pcscd listen on every interface.
unpack_packages() {
    local package folder=target/packages
    mkdir -p $folder
    for package in "$@"; do
        [[ ! -e $folder/$package.unpacked ]] || continue
        (
            cd $folder || exit
            apt-get download -qq "$package" 2> /dev/null || { update_packages && apt-get download -qq "$package"; }
            dpkg --extract "$package"_*.deb . && touch "$package.unpacked"
        )
    done
}
