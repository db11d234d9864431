# shellcheck shell=bash disable=SC2154 # $cache is common.sh's
# Reads Debian's suites, whichever system this is. Each suite has package lists of its own in the
# cache, so nothing needs root and the host's apt never learns of another suite.

keyring=/usr/share/keyrings/debian-archive-keyring.gpg

# host_mirror LABEL: where the host's apt gets Debian's archive with that label, if it does.
host_mirror() {
	# shellcheck disable=SC2016 # apt-get expands the field
	apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Label: $1" | sed -n 1p
}

# archive_sources SUITE: lines for sources.list, with the suite's security updates and backports.
archive_sources() {
	local main=${FBTRACE_MIRROR:-$(host_mirror Debian)}
	local security=${FBTRACE_SECURITY_MIRROR:-$(host_mirror Debian-Security)}
	local options="[arch=amd64 signed-by=$keyring]"
	: "${main:=http://deb.debian.org/debian}" "${security:=http://deb.debian.org/debian-security}"
	echo "deb $options $main $1 main"
	[ "$1" != sid ] || return 0
	echo "deb $options $security $1-security main"
	echo "deb $options $main $1-backports main"
}

# How the host's apt reaches its mirrors and judges their dates, as lines for apt.conf.
archive_settings() {
	apt-config dump Acquire::http Acquire::https Acquire::Check-Valid-Until Acquire::Check-Date \
		Acquire::ForceIPv4 Acquire::Retries
}

archive_configure() {
	local folder=$cache/archives/$1
	mkdir -p "$folder"/{lists/partial,cache/archives/partial,empty}
	: >"$folder/status"
	archive_sources "$1" >"$folder/sources.list"
	archive_settings >"$folder/apt.conf"
	cat >>"$folder/apt.conf" <<-END
		Dir::State "$folder"; Dir::State::status "$folder/status"; Dir::Cache "$folder/cache";
		Dir::Etc::sourcelist "$folder/sources.list"; Dir::Etc::sourceparts "$folder/empty";
		Dir::Etc::main "$folder/empty/none"; Dir::Etc::parts "$folder/empty";
		Dir::Etc::preferences "$folder/empty/none"; Dir::Etc::preferencesparts "$folder/empty";
		APT::Architecture "amd64"; APT::Architectures { "amd64"; }; Acquire::Languages "none";
		APT::Sandbox::User "$(id -un)"; APT::Install-Recommends "false"; Debug::NoLocking "true";
	END
}

# in_archive SUITE COMMAND...: runs apt-get or apt-cache on the lists that archive_open has fetched.
in_archive() {
	APT_CONFIG=$cache/archives/$1/apt.conf "${@:2}"
}

# archive_open SUITE: brings its lists up to date, once in a run.
archives_open=''
archive_open() {
	[[ $archives_open != *" $1 "* ]] || return 0
	{ command -v apt-get && command -v dpkg-deb && [ -e "$keyring" ]; } >/dev/null ||
		die "guest kernels come from Debian's archive: install apt, dpkg and $keyring," \
			"or use --kernel host"
	archive_configure "$1"
	in_archive "$1" apt-get update -qq >&2 || say "some package lists of Debian $1 could not be fetched"
	archives_open+=" $1 "
}

# archive_has SUITE PACKAGE
archive_has() {
	in_archive "$1" apt-get download --print-uris "$2" >/dev/null 2>&1
}

# archive_depends SUITE PACKAGE: what it needs, one name a line, without the choices.
archive_depends() {
	in_archive "$1" apt-cache depends "$2" |
		awk '$1 == "Depends:" && !choice && $2 !~ /^</ { print $2 } { choice = $1 == "|Depends:" }'
}

# archive_closure SUITE APT-ARGUMENT...: NAME=VERSION of all that an empty system would install.
archive_closure() {
	in_archive "$1" apt-get install --simulate -qq "${@:2}" |
		awk '$1 == "Inst" { print $2 "=" substr($3, 2) }'
}

# archive_download SUITE FOLDER PACKAGE...
archive_download() {
	mkdir -p "$2"
	(cd "$2" && in_archive "$1" apt-get download -qq "${@:3}" >&2)
}

# archive_unpack SUITE ROOT FINAL PACKAGE...: unpacks them in ROOT, which is to be moved to FINAL.
# None of their scripts runs. Absolute links are made to point within FINAL.
archive_unpack() {
	local suite=$1 root=$2 final=$3 name deb link
	mkdir -p "$root"/usr/{bin,sbin,lib,lib64}
	for name in bin sbin lib lib64; do
		ln -sfn "usr/$name" "$root/$name"
	done
	archive_download "$suite" "$root/debs" "${@:4}"
	for deb in "$root"/debs/*.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink --no-same-owner -C "$root"
	done
	rm -r "$root/debs"
	while read -r link; do
		ln -sfn "$final$(readlink "$link")" "$link"
	done < <(find "$root" -type l -lname '/*')
}
