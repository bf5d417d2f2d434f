# ansible-playbook -i inventory.yml deploy/install.yml
- name: Install or upgrade edgeloop
  hosts: controller:server:devices
  become: true
  gather_facts: false
  force_handlers: true
  roles:
    - edgeloop
