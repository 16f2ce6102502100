# UNTESTED: BitBake has never read this recipe.
# It repacks the agent from the package that deploy/debian/build makes. Put that in files/, beside this recipe.
SUMMARY = "Out-of-band health and attestation agent for NVMe drives"
LICENSE = "Apache-2.0 & MIT & ISC & BSD-3-Clause & 0BSD & BlueOak-1.0.0"
LIC_FILES_CHKSUM = "file://${COMMON_LICENSE_DIR}/Apache-2.0;md5=89aea4e17d99a7cacdbeed46a0096b10"

# The addon is prebuilt for glibc 2.36 or later; on 32-bit Arm, for ARMv7 with hardware floating point.
COMPATIBLE_HOST = "(aarch64|x86_64).*-linux$|arm.*-linux-gnueabi$"
DEB_ARCH = "amd64"
DEB_ARCH:aarch64 = "arm64"
DEB_ARCH:arm = "armhf"

SRC_URI = "file://nvme-sideband_${PV}_${DEB_ARCH}.deb;subdir=${BP}"
S = "${UNPACKDIR}/${BP}"

inherit systemd useradd

RDEPENDS:${PN} = "nodejs (>= 20.19) libstdc++"
# mctpd, which gives the drives their EIDs and routes.
RRECOMMENDS:${PN} = "mctp"

USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "--system --user-group --no-create-home --home-dir /var/lib/sideband --shell /sbin/nologin sideband"

SYSTEMD_SERVICE:${PN} = "sideband-agent.service"
# It cannot run before it has a certificate.
SYSTEMD_AUTO_ENABLE:${PN} = "disable"

do_configure[noexec] = "1"
do_compile[noexec] = "1"

do_install() {
    install -d ${D}${nonarch_libdir} ${D}${bindir} ${D}${sysconfdir}/sideband/roots
    cp -R --no-preserve=ownership ${S}/usr/lib/nvme-sideband ${D}${nonarch_libdir}/
    ln -rs ${D}${nonarch_libdir}/nvme-sideband/dist/sideband.js ${D}${bindir}/sideband
    install -m 0644 ${S}/etc/sideband/agent.yaml ${D}${sysconfdir}/sideband/
    install -D -m 0644 -t ${D}${systemd_system_unitdir} ${S}/lib/systemd/system/sideband-agent.service
    install -D -m 0644 -t ${D}${docdir}/${BPN} ${S}/usr/share/doc/nvme-sideband/THIRD-PARTY-LICENSES.txt
}

FILES:${PN} += "${nonarch_libdir}/nvme-sideband"
CONFFILES:${PN} = "${sysconfdir}/sideband/agent.yaml"
INSANE_SKIP:${PN} = "already-stripped"
