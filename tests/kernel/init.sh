#!/bin/busybox sh
# The guest's first process: mounts the host's root read-only, runs /run/share/job.sh in it, and powers off.
/bin/busybox --install -s /bin
mkdir -p /host /dev
mount -t devtmpfs dev /dev
exec </dev/console >/dev/console 2>&1

while read -r module; do insmod "/modules/$module"; done </modules/order

options=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$options,ro,cache=loose" host /host
mount -t proc proc /host/proc
mount -t sysfs sys /host/sys
mount -t devtmpfs dev /host/dev
mkdir -p /host/dev/shm
mount -t tmpfs shm /host/dev/shm
mount -t tmpfs run /host/run
mkdir /host/run/share /host/run/tmp
mount -t 9p -o "$options" share /host/run/share
cp -r /modules /host/run/modules

chroot /host /bin/sh /run/share/job.sh
sync
poweroff -f
