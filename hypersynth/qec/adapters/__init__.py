"""`LibraDecoder` behind the interfaces of other packages: sinter, ldpc and qldpc.

Start at `_sinter`.
"""
